"""Tables, statistics, figures and the report. Reads the store only. Private."""
