"""What one visitor has loaded, runs and looks at. Nothing here is a widget."""
