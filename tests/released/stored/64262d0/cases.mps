* bdro export format 1
* The maximum of this file is your optimum, in your units, constant included.
* Columns, counted from 0, with an array's entries in row-major order:
*   0: 'cases', scalar, named cases
*   1: 'spare', scalar, named spare
*   2 to 19: auxiliary, named aux(...)
* Notes:
*   Cone program
*   maximise: 5.0 * minimum(6.0 * cases, demand) + -(2.0 * spare)
*   subject to: spare == 6.0 * cases
*   0.0 <= cases
*   cases <= 9.0
*   decide: cases, integer
*   spare
*   uncertain: demand, within [0, inf]
*   method: Empirical()
*   scenarios: 1 x 8
NAME bdro
OBJSENSE
    MAX
ROWS
 N  obj
 E  r0
 E  r1
 E  r2
 L  r3
 L  r4
 L  r5
 L  r6
 L  r7
 L  r8
 L  r9
 L  r10
 L  r11
 L  r12
 L  r13
 L  r14
 L  r15
 L  r16
 L  r17
 L  r18
 L  r19
 L  r20
 L  r21
 L  r22
 L  r23
 L  r24
 L  r25
 L  r26
 L  r27
 L  r28
COLUMNS
    MARKER 'MARKER' 'INTORG'
    cases obj 0.0
    cases r0 1.0
    MARKER 'MARKER' 'INTEND'
    spare obj 0.0
    spare r1 0.16
    aux(0) obj -0.24414062500000006
    aux(0) r21 -1.0
    aux(1) obj -0.24414062500000006
    aux(1) r22 -1.0
    aux(2) obj -0.24414062500000006
    aux(2) r23 -1.0
    aux(3) obj -0.24414062500000006
    aux(3) r24 -1.0
    aux(4) obj -0.24414062500000006
    aux(4) r25 -1.0
    aux(5) obj -0.24414062500000006
    aux(5) r26 -1.0
    aux(6) obj -0.24414062500000006
    aux(6) r27 -1.0
    aux(7) obj -0.24414062500000006
    aux(7) r28 -1.0
    aux(8) obj 0.0
    aux(8) r0 -1.0
    aux(8) r2 -32.54237288058488
    aux(8) r3 -15.349692761220503
    aux(8) r4 0.11192127043537192
    aux(8) r5 -15.359999999999998
    aux(8) r6 -15.359999999999998
    aux(8) r7 -15.359999999999998
    aux(8) r8 -15.359999999999998
    aux(8) r9 -15.359999999999998
    aux(8) r10 -15.359999999999998
    aux(8) r11 -15.359999999999998
    aux(8) r12 -15.359999999999998
    aux(9) obj -12.5
    aux(9) r1 -1.0
    aux(9) r2 33.89830508394258
    aux(10) obj 0.0
    aux(10) r5 -1.0
    aux(10) r13 -1.0
    aux(10) r21 0.9999999999999999
    aux(11) obj 0.0
    aux(11) r6 -1.0
    aux(11) r14 -1.0
    aux(11) r22 0.9999999999999999
    aux(12) obj 0.0
    aux(12) r7 -1.0
    aux(12) r15 -1.0
    aux(12) r23 0.9999999999999999
    aux(13) obj 0.0
    aux(13) r8 -1.0
    aux(13) r16 -1.0
    aux(13) r24 0.9999999999999999
    aux(14) obj 0.0
    aux(14) r9 -1.0
    aux(14) r17 -1.0
    aux(14) r25 0.9999999999999999
    aux(15) obj 0.0
    aux(15) r10 -1.0
    aux(15) r18 -1.0
    aux(15) r26 0.9999999999999999
    aux(16) obj 0.0
    aux(16) r11 -1.0
    aux(16) r19 -1.0
    aux(16) r27 0.9999999999999999
    aux(17) obj 0.0
    aux(17) r12 -1.0
    aux(17) r20 -1.0
    aux(17) r28 0.9999999999999999
RHS
    RHS obj -1.9539119079530458
    RHS r1 4.196842532739413e-05
    RHS r2 -0.001422658485640669
    RHS r4 1.0072914339183474
    RHS r5 -2.0006714947940547
    RHS r6 -2.0006714947940547
    RHS r7 -2.0006714947940547
    RHS r8 -2.0006714947940547
    RHS r9 -2.0006714947940547
    RHS r10 -2.0006714947940547
    RHS r11 -2.0006714947940547
    RHS r12 -2.0006714947940547
    RHS r13 97.83932850520593
    RHS r14 87.59932850520593
    RHS r15 59.43932850520594
    RHS r16 54.31932850520594
    RHS r17 51.75932850520594
    RHS r18 97.83932850520593
    RHS r19 72.23932850520593
    RHS r20 82.47932850520593
    RHS r21 1.0
    RHS r22 1.0
    RHS r23 1.0
    RHS r24 1.0
    RHS r25 1.0
    RHS r26 1.0
    RHS r27 1.0
    RHS r28 1.0
BOUNDS
 FR BND cases
 FR BND spare
 FR BND aux(0)
 FR BND aux(1)
 FR BND aux(2)
 FR BND aux(3)
 FR BND aux(4)
 FR BND aux(5)
 FR BND aux(6)
 FR BND aux(7)
 FR BND aux(8)
 FR BND aux(9)
 FR BND aux(10)
 FR BND aux(11)
 FR BND aux(12)
 FR BND aux(13)
 FR BND aux(14)
 FR BND aux(15)
 FR BND aux(16)
 FR BND aux(17)
ENDATA
