# Sehr, Zeller and Kellermann (2006). docs/wordhmm.md describes the method and the keys.
description: REMOS against clean and reverberant training, with whole-word models in two rooms
targets: [table1]

features:
  melspec: {mel_bins: 24}

wordhmm:
  remos:
    rooms: [clean, room_a, room_b]
  rooms:
    room_a:
      measured: ["*SmallRoom2_far*", room_a]
      simulated: {t60: 0.3, size: [6, 5, 3], distance: 2.0, positions: 48}
      frames: 20
    room_b:
      measured: ["*LargeRoom1_far*", room_b]
      simulated: {t60: 0.7, size: [10, 8, 4], distance: 4.12, positions: 48}
      frames: 50

tables:
  table1:
    title: REMOS against conventional recognisers
    note: On clean speech, reverberant training is clean training, and REMOS has a model of one frame.
    conditions: [clean, room_a, room_b]
    published: remos
    source: Sehr et al. (2006), Table 1
    corpus: tidigits
    rows:
      - {label: Clean training, system: clean_trained}
      - {label: Reverberant training, system: reverb_trained}
      - {label: REMOS, system: remos}
