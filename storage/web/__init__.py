"""Documents on the web, and IIIF. One process fetches them into the job, for all workers."""
