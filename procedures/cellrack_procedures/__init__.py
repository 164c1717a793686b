"""The step language, its interpreter and the IEC 62660 procedures."""
