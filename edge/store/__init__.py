"""SQLite: schema, migrations, ledger, history, outbox and backups."""
