"""What takes a whole book: its page numbers, the faults that they show, and text that runs on."""
