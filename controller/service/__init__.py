"""What people ask of a site. The command line, the pages and the daemon all come through here."""
