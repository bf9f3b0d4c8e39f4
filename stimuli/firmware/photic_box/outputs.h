// The output pins. Pin 13 stays unused, because the boot loader blinks it.
//
//   D9 light   D10 probe   D5 vibration   D11 tone   D8 TMS
//   D4 any marker   A0-A5, D6, D7 bits 0-7 of the marker's code
#pragma once

#include <avr/io.h>

#include "protocol.h"

const uint16_t PWM_STEPS = 8000;  // 2 kHz
const uint8_t PWM_STOPPED = _BV(WGM13) | _BV(WGM12), PWM_RUNNING = PWM_STOPPED | _BV(CS10);
const uint8_t TMS_BIT = _BV(PB0), LIGHT_BIT = _BV(PB1), PROBE_BIT = _BV(PB2), TONE_BIT = _BV(PB3);
const uint8_t ANY_MARKER_BIT = _BV(PD4), VIBRATION_BIT = _BV(PD5);
const uint8_t LOW_CODE_BITS = 0x3F, HIGH_CODE_BITS = 0xC0;

// The port registers are 0 after a reset, so each pin goes from floating straight to low.
inline void start_outputs() {
  DDRB = TMS_BIT | LIGHT_BIT | PROBE_BIT | TONE_BIT;
  DDRC = LOW_CODE_BITS;
  DDRD = ANY_MARKER_BIT | VIBRATION_BIT | HIGH_CODE_BITS;
  ICR1 = PWM_STEPS - 1;
  TCCR1A = _BV(WGM11);
  TCCR1B = PWM_RUNNING;
  TCCR2A = _BV(WGM21);
}

#define ALWAYS_INLINE inline __attribute__((always_inline))

ALWAYS_INLINE void set_lamp(volatile uint16_t &compare, uint8_t pwm, uint8_t pin, uint16_t steps) {
  if (steps == 0) {
    TCCR1A &= ~pwm;
    PORTB &= ~pin;
  } else if (steps >= PWM_STEPS) {
    PORTB |= pin;
    TCCR1A &= ~pwm;
  } else {
    // Begin a PWM cycle now, or a dim flash would wait up to 500 microseconds for its first light.
    TCCR1B = PWM_STOPPED;
    compare = steps - 1;
    TCNT1 = PWM_STEPS - 3;
    TCCR1A |= pwm;
    TCCR1B = PWM_RUNNING;
  }
}

// The high byte selects Timer2's prescaler, the low byte its count for half a cycle.
ALWAYS_INLINE void set_tone(uint16_t setting) {
  TCCR2B = 0;
  if (setting == 0) {
    TCCR2A = _BV(WGM21);
    PORTB &= ~TONE_BIT;
    return;
  }
  PORTB |= TONE_BIT;
  TCCR2A = _BV(WGM21) | _BV(COM2A1) | _BV(COM2A0);
  TCCR2B = _BV(FOC2A);  // Every tone starts on its high half.
  TCCR2A = _BV(WGM21) | _BV(COM2A0);
  TCNT2 = 0;
  OCR2A = setting;
  TCCR2B = (setting >> 8) & 7;
}

ALWAYS_INLINE void set_marker(uint8_t code) {
  uint8_t port_d = PORTD & ~(HIGH_CODE_BITS | ANY_MARKER_BIT);
  if (code) port_d |= (code & HIGH_CODE_BITS) | ANY_MARKER_BIT;
  PORTC = code & LOW_CODE_BITS;
  PORTD = port_d;
}

// A value of 0 is off.
ALWAYS_INLINE void set_output(uint8_t output, uint16_t value) {
  if (output == LIGHT) {
    set_lamp(OCR1A, _BV(COM1A1), LIGHT_BIT, value);
  } else if (output == MARKER) {
    set_marker(value);
  } else if (output == PROBE) {
    set_lamp(OCR1B, _BV(COM1B1), PROBE_BIT, value);
  } else if (output == TMS) {
    if (value) PORTB |= TMS_BIT; else PORTB &= ~TMS_BIT;
  } else if (output == VIBRATION) {
    if (value) PORTD |= VIBRATION_BIT; else PORTD &= ~VIBRATION_BIT;
  } else if (output == TONE) {
    set_tone(value);
  }
}
