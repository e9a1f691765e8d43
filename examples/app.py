"""The app under Panel's own server: panel serve examples/app.py --address 127.0.0.1"""

import gridstrata as gs

gs.explore().servable(title="gridstrata")
