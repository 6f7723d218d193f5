"""Running a network's `scores` without torch: as an ONNX graph, and in compiled code."""
