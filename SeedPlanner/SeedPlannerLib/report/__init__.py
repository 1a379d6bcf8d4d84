"""The printable report and the other pictures drawn with matplotlib."""
