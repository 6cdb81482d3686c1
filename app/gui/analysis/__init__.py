"""From what a link reports to what the plots show. No Qt, and never on the GUI thread."""
