NAME          MODEL
ROWS
 N  COST
COLUMNS
    C0        COST      1
    C1        COST      -2
RHS
BOUNDS
 LO BND       C0        1
 MI BND       C1
 UP BND       C1        4
ENDATA
