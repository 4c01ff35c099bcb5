"""`report.html`, a single file that works offline, on a phone and on paper."""
