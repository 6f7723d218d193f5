"""The compiled game that agents play on the core: when they are asked, and what they see."""
