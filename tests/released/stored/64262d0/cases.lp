\ bdro export format 1
\ The maximum of this file is your optimum, in your units, constant included.
\ An extra last column, obj.constant, is fixed at 1 to carry the constant.
\ Columns, counted from 0, with an array's entries in row-major order:
\   0: 'cases', scalar, named cases
\   1: 'spare', scalar, named spare
\   2 to 19: auxiliary, named aux(...)
\ Notes:
\   Cone program
\   maximise: 5.0 * minimum(6.0 * cases, demand) + -(2.0 * spare)
\   subject to: spare == 6.0 * cases
\   0.0 <= cases
\   cases <= 9.0
\   decide: cases, integer
\   spare
\   uncertain: demand, within [0, inf]
\   method: Empirical()
\   scenarios: 1 x 8
Maximize
 obj: +0.0 cases +0.0 spare
   -0.24414062500000006 aux(0) -0.24414062500000006 aux(1)
   -0.24414062500000006 aux(2) -0.24414062500000006 aux(3)
   -0.24414062500000006 aux(4) -0.24414062500000006 aux(5)
   -0.24414062500000006 aux(6) -0.24414062500000006 aux(7)
   +0.0 aux(8) -12.5 aux(9)
   +0.0 aux(10) +0.0 aux(11)
   +0.0 aux(12) +0.0 aux(13)
   +0.0 aux(14) +0.0 aux(15)
   +0.0 aux(16) +0.0 aux(17)
   +1.9539119079530458 obj.constant
Subject To
 r0: +1.0 cases -1.0 aux(8) = 0.0
 r1: +0.16 spare -1.0 aux(9) = 4.196842532739413e-05
 r2: -32.54237288058488 aux(8) +33.89830508394258 aux(9) = -0.001422658485640669
 r3: -15.349692761220503 aux(8) <= 0.0
 r4: +0.11192127043537192 aux(8) <= 1.0072914339183474
 r5: -15.359999999999998 aux(8) -1.0 aux(10) <= -2.0006714947940547
 r6: -15.359999999999998 aux(8) -1.0 aux(11) <= -2.0006714947940547
 r7: -15.359999999999998 aux(8) -1.0 aux(12) <= -2.0006714947940547
 r8: -15.359999999999998 aux(8) -1.0 aux(13) <= -2.0006714947940547
 r9: -15.359999999999998 aux(8) -1.0 aux(14) <= -2.0006714947940547
 r10: -15.359999999999998 aux(8) -1.0 aux(15) <= -2.0006714947940547
 r11: -15.359999999999998 aux(8) -1.0 aux(16) <= -2.0006714947940547
 r12: -15.359999999999998 aux(8) -1.0 aux(17) <= -2.0006714947940547
 r13: -1.0 aux(10) <= 97.83932850520593
 r14: -1.0 aux(11) <= 87.59932850520593
 r15: -1.0 aux(12) <= 59.43932850520594
 r16: -1.0 aux(13) <= 54.31932850520594
 r17: -1.0 aux(14) <= 51.75932850520594
 r18: -1.0 aux(15) <= 97.83932850520593
 r19: -1.0 aux(16) <= 72.23932850520593
 r20: -1.0 aux(17) <= 82.47932850520593
 r21: -1.0 aux(0) +0.9999999999999999 aux(10) <= 1.0
 r22: -1.0 aux(1) +0.9999999999999999 aux(11) <= 1.0
 r23: -1.0 aux(2) +0.9999999999999999 aux(12) <= 1.0
 r24: -1.0 aux(3) +0.9999999999999999 aux(13) <= 1.0
 r25: -1.0 aux(4) +0.9999999999999999 aux(14) <= 1.0
 r26: -1.0 aux(5) +0.9999999999999999 aux(15) <= 1.0
 r27: -1.0 aux(6) +0.9999999999999999 aux(16) <= 1.0
 r28: -1.0 aux(7) +0.9999999999999999 aux(17) <= 1.0
Bounds
 cases free
 spare free
 aux(0) free
 aux(1) free
 aux(2) free
 aux(3) free
 aux(4) free
 aux(5) free
 aux(6) free
 aux(7) free
 aux(8) free
 aux(9) free
 aux(10) free
 aux(11) free
 aux(12) free
 aux(13) free
 aux(14) free
 aux(15) free
 aux(16) free
 aux(17) free
 obj.constant = 1
General
 cases
End
