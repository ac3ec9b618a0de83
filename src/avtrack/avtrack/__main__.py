import sys

from avtrack.cli.main import main

sys.exit(main())
