"""Reading the files that people write: settings, routes and maps."""
