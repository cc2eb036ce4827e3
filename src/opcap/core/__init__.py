"""What every other package uses: results, errors, wording, periods and cells' keys."""
