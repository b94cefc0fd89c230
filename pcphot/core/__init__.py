"""What every equation shares: the model, the options, the accuracy loop and the ledger."""
