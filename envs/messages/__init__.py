"""The three channels between caches: headers, digests, and messages between time slots."""
