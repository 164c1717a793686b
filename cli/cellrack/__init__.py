"""cellrack runs a battery test house."""
