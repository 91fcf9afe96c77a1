"""Where and how runs execute: threads, workers, progress, and the machine's memory."""
