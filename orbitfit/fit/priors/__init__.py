"""What is believed of an orbit before its observations are seen. Every prior is here."""
