"""The output of a catastrophe model: event loss tables and period loss tables."""
