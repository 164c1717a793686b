name: iec62660-2/classify
title: Description of the cell and the fixture
clause: IEC 62660-2:2010, 7
part: yes
steps:
  - prompt: The test is over. When it is safe to go near the cell, look at it and describe it.
    ask:
      classification:
        text: State of the cell
        choices: [No effect, Deformation, Venting, Leakage, Smoking, Rupture, Fire, Explosion]
      fixture: {text: Fixture and wiring, simulated: "A simulated holder, without fixture or wiring"}
      photo: {text: Photograph, type: file, optional: yes}
      photo_2: {text: Second photograph, type: file, optional: yes}
      photo_3: {text: Third photograph, type: file, optional: yes}
