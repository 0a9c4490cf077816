"""Progress messages go to one logger; the command line shows them, and programs may."""

import logging

progress = logging.getLogger("cardsmith.progress")
