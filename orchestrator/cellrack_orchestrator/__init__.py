"""The lab server: scheduler, runs, ingest, archive, forwarder and API."""
