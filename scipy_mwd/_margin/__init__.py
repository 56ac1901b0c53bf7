"""One margin: `mwd`, its fit and its estimate."""
