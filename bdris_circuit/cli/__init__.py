"""The `bdris` command: parsing and printing only."""
