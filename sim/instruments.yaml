# pyvisa-sim definitions of the text-command instruments. Replies are fixed: there is no physics.
# Waveform codes are printable characters, because pyvisa-sim corrupts bytes from 0x80.
spec: "1.1"

resources:
  TCPIP::generator::INSTR: {device: keysight-33500}
  TCPIP::tektronix::INSTR: {device: tektronix-mdo3000}
  TCPIP::infiniivision::INSTR: {device: keysight-infiniivision}
  ASRL1::INSTR: {device: isco}
  ASRL2::INSTR: {device: mensor-cpt6100}
  ASRL3::INSTR: {device: mettler-sics}
  ASRL4::INSTR: {device: numato}

devices:
  keysight-33500:
    eom: &lines
      TCPIP INSTR: {q: "\n", r: "\n"}
    error: &errors
      status_register:
        - {q: "*ESR?", command_error: 32, query_error: 4}
      error_queue:
        - {q: ":SYST:ERR?", default: '+0,"No error"', command_error: '-113,"Undefined header"'}
        - {q: ":ALLEV?", default: '0,"No events to report"', command_error: '113,"Undefined header"'}
    dialogues:
      - {q: "*IDN?", r: "Agilent Technologies,33511B,MY50000001,3.03-1.19-2.00-52-00"}
      - {q: "*CLS"}
      - {q: ":FUNC SIN"}
      - {q: ":OUTP:LOAD INF"}
      - {q: ":OUTP:SYNC 1"}
      - {q: ":VOLT:UNIT VPP"}
      - {q: ":VOLT:OFFS 0"}
      - {q: ":BURS:MODE TRIG"}
      - {q: ":BURS:PHAS 0"}
      - {q: ":TRIG:SOUR IMM"}
    properties:
      frequency:
        default: 1000.0
        getter: {q: ":FREQ?", r: "{:+.13E}"}
        setter: {q: ":FREQ {:s}"}
        specs: {type: float, min: 0.000001, max: 20000000}
      amplitude:
        default: 0.1
        getter: {q: ":VOLT?", r: "{:+.13E}"}
        setter: {q: ":VOLT {:s}"}
        specs: {type: float, min: 0.002, max: 20}
      cycles:
        default: 1
        getter: {q: ":BURS:NCYC?", r: "{:+.13E}"}
        setter: {q: ":BURS:NCYC {:d}"}
        specs: {type: int, min: 1}
      period:
        default: 0.01
        getter: {q: ":BURS:INT:PER?", r: "{:+.13E}"}
        setter: {q: ":BURS:INT:PER {:s}"}
        specs: {type: float, min: 0.000001, max: 8000}
      burst:
        default: 0
        getter: {q: ":BURS:STAT?", r: "{:d}"}
        setter: {q: ":BURS:STAT {:d}"}
        specs: {type: int, valid: [0, 1]}
      output:
        default: 0
        getter: {q: ":OUTP?", r: "{:d}"}
        setter: {q: ":OUTP {:d}"}
        specs: {type: int, valid: [0, 1]}

  tektronix-mdo3000:
    eom: *lines
    error: *errors
    dialogues:
      - {q: "*IDN?", r: "TEKTRONIX,MDO3024,C000001,CF:91.1CT FV:v1.14"}
      - {q: "*CLS"}
      - {q: ":HEAD 0"}
      - {q: ":SEL:CH1 1"}
      - {q: ":SEL:CH2 1"}
      - {q: ":CH1:COUP DC"}
      - {q: ":CH1:POS 0"}
      - {q: ":CH1:PRO:GAIN 1"}
      - {q: ":CH1:OFFS 0"}
      - {q: ":CH1:INV 0"}
      - {q: ":CH2:PRO:GAIN 1"}
      - {q: ":CH2:OFFS 0"}
      - {q: ":CH2:INV 0"}
      - {q: ":HOR:DEL:MOD ON"}
      - {q: ":TRIG:A:TYP EDG"}
      - {q: ":TRIG:A:EDGE:SOU CH2"}
      - {q: ":TRIG:A:EDGE:SLO RIS"}
      - {q: ":TRIG:A:MOD NORM"}
      - {q: ":ACQ:MOD AVE"}
      - {q: ":ACQ:STOPA SEQ"}
      - {q: ":ACQ:STATE 0"}
      - {q: ":ACQ:STATE 1"}
      - {q: ":ACQ:STATE?", r: "0"}
      - {q: ":DAT:SOU CH1"}
      - {q: ":DAT:STAR 1"}
      - {q: ":DAT:WID 2"}
      - {q: ":DAT:ENC RIB"}
      - {q: ":WFMO:NR_PT?", r: "2"}
      - {q: ":WFMO:XINCR?", r: "4.0000E-9"}
      - {q: ":WFMO:XZERO?", r: "-20.0000E-6"}
      - {q: ":WFMO:PT_OFF?", r: "0"}
      - {q: ":WFMO:YMULT?", r: "15.6250E-3"}
      - {q: ":WFMO:YOFF?", r: "12.8000E+3"}
      - {q: ":WFMO:YZERO?", r: "0.0E+0"}
      - {q: ":CURV?", r: "#14K@2@"}  # 19264 and 12864
    properties:
      scale:
        default: 0.1
        getter: {q: ":CH1:SCA?", r: "{:.4E}"}
        setter: {q: ":CH1:SCA {:s}"}
        specs: {type: float, min: 0.001, max: 10}
      length:
        default: 10000
        getter: {q: ":HOR:RECO?", r: "{:d}"}
        setter: {q: ":HOR:RECO {:d}"}
        specs: {type: int, valid: [1000, 10000, 100000, 1000000]}
      averages:
        default: 16
        getter: {q: ":ACQ:NUMAV?", r: "{:d}"}
        setter: {q: ":ACQ:NUMAV {:d}"}
        specs: {type: int, valid: &powers [2, 4, 8, 16, 32, 64, 128, 256, 512]}
      trigger_scale: {setter: {q: ":CH2:SCA {:s}"}}
      trigger_level: {setter: {q: ":TRIG:A:LEV:CH2 {:s}"}}
      time_scale: {setter: {q: ":HOR:SCA {:s}"}}
      delay: {setter: {q: ":HOR:DEL:TIM {:s}"}}
      stop: {setter: {q: ":DAT:STOP {:s}"}}

  keysight-infiniivision:
    eom: *lines
    error: *errors
    dialogues:
      - {q: "*IDN?", r: "KEYSIGHT TECHNOLOGIES,DSO-X 3024T,MY50000002,07.20.2017102614"}
      - {q: "*CLS"}
      - {q: "*OPC?", r: "1"}
      - {q: ":CHAN1:DISP 1"}
      - {q: ":CHAN1:COUP DC"}
      - {q: ":CHAN1:PROB 1"}
      - {q: ":CHAN1:OFFS 0"}
      - {q: ":CHAN1:INV 0"}
      - {q: ":CHAN2:PROB 1"}
      - {q: ":CHAN2:OFFS 0"}
      - {q: ":CHAN2:INV 0"}
      - {q: ":TIM:MODE MAIN"}
      - {q: ":TIM:REF CENT"}
      - {q: ":TRIG:MODE EDGE"}
      - {q: ":TRIG:EDGE:SOUR CHAN2"}
      - {q: ":TRIG:EDGE:SLOP POS"}
      - {q: ":TRIG:SWE NORM"}
      - {q: ":ACQ:TYPE AVER"}
      - {q: ":ACQ:TYPE NORM"}
      - {q: ":DIG CHAN1"}
      - {q: ":WAV:SOUR CHAN1"}
      - {q: ":WAV:FORM WORD"}
      - {q: ":WAV:BYT MSBF"}
      - {q: ":WAV:UNS 1"}
      - {q: ":WAV:POIN:MODE NORM"}
      - {q: ":WAV:PRE?", r: "+1,+2,+2,+1,+2.0E-09,+1.6E-08,+0,+1.0E-04,+0.0E+00,+32768"}
      - {q: ":WAV:DATA?", r: "#800000004|0P0"}  # 31792 and 20528
    properties:
      scale:
        default: 5.0
        getter: {q: ":CHAN1:SCAL?", r: "{:+.4E}"}
        setter: {q: ":CHAN1:SCAL {:s}"}
        specs: {type: float, min: 0.001, max: 5}
      averages:
        default: 8
        getter: {q: ":ACQ:COUN?", r: "{:d}"}
        setter: {q: ":ACQ:COUN {:d}"}
        specs: {type: int, valid: *powers}
      trigger_scale: {setter: {q: ":CHAN2:SCAL {:s}"}}
      trigger_level: {setter: {q: ":TRIG:EDGE:LEV {:s}"}}
      range: {setter: {q: ":TIM:RANG {:s}"}}
      position: {setter: {q: ":TIM:POS {:s}"}}
      points: {setter: {q: ":WAV:POIN {:s}"}}

  isco:
    eom:
      ASRL INSTR: {q: "\r", r: "\r"}
    dialogues:
      - {q: "6R008IDENTIFY84", r: "R027SERIES=1240-021, Model 260D PUMP, REV F4C"}
      - {q: "6R006REMOTE16", r: "R 8E"}
      - {q: "6R004STOP9E", r: "R 8E"}
      - q: "6R002G&79"
        r: "R0AE= 00075, 00000, 00000, 00000, 00000, 00000, 00000, 00000,11111111, 0000000000,0200000000,S,R,-, 0000000000,0000000000,S,L,-, 0000000000,0000000000,S,L,-, 0000000000, 00075,0,AB"
      - {q: "6R005LOCAL78", r: "R 8E"}
      - {q: "6R00CPRESS=1500.0E7", r: "R012PROBLEM=LOCAL MODE1D"}

  mensor-cpt6100:
    eom:
      ASRL INSTR: {q: "\r", r: "\r\n"}
    dialogues:
      - {q: "#1M 3", r: "R"}
      - {q: "#1ID?", r: "1 ID MENSOR, CPT6100, 610417, V4.00"}
      - {q: "#1U?", r: "1 U 22"}
      - {q: "#1?", r: "1 +100.0012"}

  mettler-sics:
    eom:
      ASRL INSTR: {q: "\r\n", r: "\r\n"}
    error: ES
    dialogues:
      - {q: "I2", r: 'I2 A "XS204 Excellence 220.0090 g"'}
      - {q: "I4", r: 'I4 A "B021002593"'}
      - {q: "S", r: "S S   64544.00 mg"}
      - {q: "Z", r: "Z +"}

  numato:
    eom:
      ASRL INSTR: {q: "\r", r: "\n\r>"}
    dialogues:
      - {q: "ver", r: "ver\n\r00000008"}
      - {q: "id get", r: "id get\n\r00000001"}
      - {q: "relay on 2", r: "relay on 2"}
      - {q: "relay read 2", r: "relay read 2\n\ron"}
      - {q: "relay on A", r: "relay on A"}
      - {q: "relay read A", r: "relay read A\n\roff"}
