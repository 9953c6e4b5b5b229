"""Why a site does not fit its frames."""
