"""The mathematics: request → plan → blocks of trials → result. No HTTP and no SQL."""
