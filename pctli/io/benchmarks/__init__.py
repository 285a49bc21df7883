"""The field's benchmark formats: UflLib, OR-Library, SteinLib and TSPLIB."""
