"""`python -m metarub.locale CODE` starts that language's catalogue, or brings it up to date with the code."""

import sys

from metarub.errors import InputError
from metarub.reporting.catalogues import update_catalogue

if len(sys.argv) != 2 or sys.argv[1].startswith("-"):
    sys.exit("Usage: python -m metarub.locale CODE, where CODE is a language such as fr, pt or pt_BR.")
try:
    path, to_do = update_catalogue(sys.argv[1])
except (InputError, OSError) as error:
    print(f"error: {error}", file=sys.stderr)
    sys.exit(2 if isinstance(error, InputError) else 1)
print(f"Wrote {path}. Messages to translate or check: {to_do}.")
