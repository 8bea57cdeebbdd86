"""A stored record in, bytes out: the plot, the reports, the budget as a spreadsheet, and D-SI."""
