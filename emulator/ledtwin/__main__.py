import sys

from ledtwin.cli import main

sys.exit(main())
