"""The loggers. The command line shows the progress, and programs may."""

import logging

progress = logging.getLogger("cardsmith.progress")
# For the notices of a function that has no result to carry them. Python prints them by default.
notices = logging.getLogger("cardsmith.notices")
