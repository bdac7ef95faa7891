"""Smart devices and their own controllers (eq. 1-5). Everything private lives here."""
