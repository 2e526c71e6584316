"""What every layer stands on: errors, budgets, compilation, processes and files."""
