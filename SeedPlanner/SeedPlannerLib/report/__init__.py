"""The report, the comparison and the cohort as HTML, and the pictures that go with them."""
