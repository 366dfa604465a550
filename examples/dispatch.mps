* One day of a small power system: how many MW should each plant make?
*
* The day has a night of 8 hours, a daytime of 11 and an evening peak of 5.
* Each column is one plant's output in one period. The system is made up.
*
*   plant     capacity, MW   cost per MWh   CO2, tonnes per MWh
*   coal        150 to 600             32                  0.95
*   gas           0 to 500             58                  0.37
*   hydro         0 to 300              4                  0
*   imports       0 to 250   45, 70, 120 by period         0
*
* Solve it with:  gramian solve examples/dispatch.mps
NAME dispatch
ROWS
 N  cost
* Supply meets demand in each period, in MW.
 E  demand_night
 E  demand_day
 E  demand_evening
* The reservoir's water for the day, in MWh, and the permit for CO2, in tonnes.
* The multipliers of these two rows are the prices of water and of carbon.
 L  water
 L  carbon
* The coal plant changes its output slowly: see RANGES.
 L  ramp_morning
 L  ramp_evening
COLUMNS
* An entry in cost, water or carbon is the rate per MWh times the period's hours.
    coal_night       cost                 256
    coal_night       demand_night           1
    coal_night       carbon               7.6
    coal_night       ramp_morning          -1
    coal_day         cost                 352
    coal_day         demand_day             1
    coal_day         carbon             10.45
    coal_day         ramp_morning           1
    coal_day         ramp_evening          -1
    coal_evening     cost                 160
    coal_evening     demand_evening         1
    coal_evening     carbon              4.75
    coal_evening     ramp_evening           1
    gas_night        cost                 464
    gas_night        demand_night           1
    gas_night        carbon              2.96
    gas_day          cost                 638
    gas_day          demand_day             1
    gas_day          carbon              4.07
    gas_evening      cost                 290
    gas_evening      demand_evening         1
    gas_evening      carbon              1.85
    hydro_night      cost                  32
    hydro_night      demand_night           1
    hydro_night      water                  8
    hydro_day        cost                  44
    hydro_day        demand_day             1
    hydro_day        water                 11
    hydro_evening    cost                  20
    hydro_evening    demand_evening         1
    hydro_evening    water                  5
    imports_night    cost                 360
    imports_night    demand_night           1
    imports_day      cost                 770
    imports_day      demand_day             1
    imports_evening  cost                 600
    imports_evening  demand_evening         1
RHS
    limit            demand_night         520
    limit            demand_day           940
    limit            demand_evening      1280
    limit            water               2400
    limit            carbon             12500
    limit            ramp_morning         120
    limit            ramp_evening         120
RANGES
* A range of 240 below the limit of 120 keeps each change between -120 and 120 MW.
    range            ramp_morning         240
    range            ramp_evening         240
BOUNDS
 LO capacity         coal_night           150
 UP capacity         coal_night           600
 LO capacity         coal_day             150
 UP capacity         coal_day             600
 LO capacity         coal_evening         150
 UP capacity         coal_evening         600
 UP capacity         gas_night            500
 UP capacity         gas_day              500
 UP capacity         gas_evening          500
 UP capacity         hydro_night          300
 UP capacity         hydro_day            300
 UP capacity         hydro_evening        300
 UP capacity         imports_night        250
 UP capacity         imports_day          250
 UP capacity         imports_evening      250
ENDATA
