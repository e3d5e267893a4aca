~Version
VERS. 2.0 : CWLS Log ASCII Standard, version 2.0
WRAP. NO  : One line per depth
~Well
STRT.M 2881.35000 : First depth
STOP.M 2884.12000 : Last depth
STEP.M 2.77000 : Step, or 0 if it varies
NULL.  -999.25 : Null value
WELL.   : Well
COMP. :
FLD. :
LOC. :
CTRY. :
SRVC. :
DATE. :
UWI. :
~Curve
DEPT      .M        : Measured depth
CPOR      .V/V      : Porosity of plugs
CGD       .G/C3     : Grain density of plugs
~ASCII
 2881.35000     0.2416628       2.65459
 2884.12000       -999.25       -999.25
