"""Records, the job folder, page sources and exports."""
