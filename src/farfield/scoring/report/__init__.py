"""The report: one HTML page that needs no network. Each module gives some sections, through templates/."""
