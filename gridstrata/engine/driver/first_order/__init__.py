"""Run the schemes that only pass targets and prices, built in or a user's."""
