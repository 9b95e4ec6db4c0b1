"""The stated limits on input. docs/scenarios.md lists them for users."""

MAX_CUSTOMERS = 50_000
MAX_FEEDERS = 5_000
MAX_CABLES = 50_000
MAX_RETAILERS = 50
MAX_APPLIANCES_PER_CUSTOMER = 1_500  # four a day for a year
MAX_FLEXIBLE_LOADS_PER_CUSTOMER = 20
MAX_INTERVALS = 366 * 96
MAX_CUSTOMER_INTERVALS = 40_000_000
MAX_CABLE_INTERVALS = 40_000_000
MAX_WORKBOOK_VALUES = 20_000_000  # more would take gigabytes to open
MAX_NAME_LENGTH = 200
MAX_SEED = 2**31 - 1

MAX_UPLOAD_BYTES = 1024 * 2**20  # of an upload, of a scenario over REST, and of any file in a zip
MAX_UNPACKED_BYTES = 4096 * 2**20
MAX_UPLOAD_FILES = 2000
MAX_TABLE_CELLS = 25_000_000
MAX_PART_BYTES = 16 * 2**20  # of a request that edits a part of a scenario, or an upload's choices
MAX_REQUEST_BYTES = 2**20  # of any other request
MAX_SOCKET_MESSAGE_BYTES = 4096  # clients have nothing to say

# Far above any neighbourhood, and far below where the solvers lose their digits.
MAX_ENERGY_KWH = 1e7
MAX_PRICE = 1e6
MAX_COORDINATE_KM = 1e5
MIN_CABLE_OHM = 1e-8
