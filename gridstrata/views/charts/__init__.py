"""What each chart shows, as values that the app and the plots both draw."""
