"""The readings that are kept, in files of their own beside the database. The ledger never depends on them."""
