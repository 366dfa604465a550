NAME          MODEL
OBJSENSE
    MAX
ROWS
 N  COST
 L  $limit
 L  glass
 L  1st
COLUMNS
    $cash     COST      3
    $cash     $limit    1
    $cash     1st       3
    =windows  COST      5
    =windows  glass     2
    =windows  1st       2
RHS
    RHS       COST      -1
    RHS       $limit    4
    RHS       glass     12
    RHS       1st       18
ENDATA
