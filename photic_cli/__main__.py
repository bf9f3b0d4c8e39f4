import sys

from photic_cli import main

sys.exit(main())
