import sys

from bench.gallery.command import main

sys.exit(main())
