"""Branch and cut: an LP over the trenches alone, which gets its rows as they are violated."""
