"""The commands of ``orix-quasi``. ``_orix_quasi_launcher`` parses their arguments."""
