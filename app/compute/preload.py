"""Does the imports of every compute process once. Only the fork server imports this module."""

import gc

# Collecting slows the imports by a third, and would later copy the pages that the processes share.
gc.disable()
import app.compute.process  # noqa: E402, F401

gc.freeze()
gc.enable()
