"""The threads that work for the window. None of them touches a widget."""
