"""Qt widgets and the desktop application, wired to the presenter. Nothing here decides anything."""
