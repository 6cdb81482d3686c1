"""Running a sweep from the window, and drawing its curves as they grow."""
