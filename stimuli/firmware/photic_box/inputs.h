// The photodiode (D2) and the button (D3). Both have pull-ups and are active when low.
#pragma once

#include "link.h"
#include "ticks.h"

// An edge counts only after a quiet spell, which hides a dimmed light's PWM and a button's bounce.
const int32_t QUIET[INPUT_COUNT] = {ms(3), ms(20)};
const uint8_t INPUT_PIN[INPUT_COUNT] = {_BV(PD2), _BV(PD3)};
const uint8_t INPUT_INTERRUPT[INPUT_COUNT] = {_BV(INT0), _BV(INT1)};
const uint8_t SENSED_COPIES = 3;  // The host drops repeats, so a lost byte does not lose a press.

struct Sensor {
  volatile uint32_t edge;
  uint32_t last_edge, activated;
  bool resting, unsent;
  uint8_t copies_left;
} sensors[INPUT_COUNT];

// Each interrupt masks itself until the main loop has seen it, so that a noisy wire cannot starve
// the loop.
ISR(INT0_vect) {
  EIMSK &= ~_BV(INT0);
  sensors[PHOTODIODE].edge = ticks();
}

ISR(INT1_vect) {
  EIMSK &= ~_BV(INT1);
  sensors[BUTTON].edge = ticks();
}

inline void start_inputs() {
  PORTD |= INPUT_PIN[PHOTODIODE] | INPUT_PIN[BUTTON];
  EICRA = _BV(ISC00) | _BV(ISC10);  // Either edge.
  for (Sensor &sensor : sensors) sensor.last_edge = FIRST_TICK;
  EIMSK = _BV(INT0) | _BV(INT1);
}

inline void watch_inputs(uint32_t now) {
  for (uint8_t input = 0; input < INPUT_COUNT; input++) {
    Sensor &sensor = sensors[input];
    if (!(EIMSK & INPUT_INTERRUPT[input])) {
      sensor.last_edge = sensor.edge;
      if (sensor.resting) {
        sensor.activated = sensor.last_edge;
        sensor.copies_left = SENSED_COPIES;
        sensor.unsent = true;
      }
      sensor.resting = false;
      ATOMIC_BLOCK(ATOMIC_RESTORESTATE) { EIMSK |= INPUT_INTERRUPT[input]; }
    } else if (!sensor.resting && now - sensor.last_edge > (uint32_t)QUIET[input]) {
      // The mask is read after the pin, in case an edge came between the two tests.
      sensor.resting = (PIND & INPUT_PIN[input]) && (EIMSK & INPUT_INTERRUPT[input]);
    }
  }
}

inline void repeat_inputs() {
  for (Sensor &sensor : sensors) sensor.unsent = sensor.copies_left > 0;
}

inline bool report_input() {
  for (uint8_t input = 0; input < INPUT_COUNT; input++) {
    Sensor &sensor = sensors[input];
    if (!sensor.unsent) continue;
    Sensed message = {input, sensor.activated};
    send(SENSED, &message, sizeof message);
    sensor.unsent = false;
    sensor.copies_left--;
    return true;
  }
  return false;
}
