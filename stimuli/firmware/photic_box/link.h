// The serial line: 250000 baud, which 16 MHz divides exactly. Nothing here ever waits.
#pragma once

#include <avr/interrupt.h>
#include <avr/io.h>

#include "protocol.h"

// Filled on one side and emptied on the other, one of them an interrupt. SIZE is a power of two.
template <uint16_t SIZE>
struct Ring {
  volatile uint8_t bytes[SIZE], head, tail;

  bool empty() const { return head == tail; }
  uint8_t room() const { return (tail - head - 1) & (SIZE - 1); }
  void put(uint8_t byte) {
    uint8_t at = head;
    bytes[at] = byte;
    head = (at + 1) & (SIZE - 1);
  }
  uint8_t get() {
    uint8_t at = tail, byte = bytes[at];
    tail = (at + 1) & (SIZE - 1);
    return byte;
  }
};

Ring<256> received;
Ring<64> to_send;

ISR(USART_RX_vect) {
  uint8_t byte = UDR0;
  if (received.room()) received.put(byte);
}

ISR(USART_UDRE_vect) {
  if (!to_send.empty()) UDR0 = to_send.get();
  if (to_send.empty()) UCSR0B &= ~_BV(UDRIE0);
}

inline void start_link() {
  UCSR0A = _BV(U2X0);
  UBRR0 = 7;
  UCSR0C = _BV(UCSZ01) | _BV(UCSZ00);
  UCSR0B = _BV(RXEN0) | _BV(TXEN0) | _BV(RXCIE0);
}

// True if the longest reply fits even with every byte escaped.
inline bool can_send() { return to_send.room() >= 2 + 2 * (HEADER_SIZE + sizeof(Time) + CRC_SIZE); }

inline uint16_t send_byte(uint8_t byte, uint16_t crc) {
  if (byte == END || byte == ESCAPE) {
    to_send.put(ESCAPE);
    to_send.put(byte == END ? ESCAPED_END : ESCAPED_ESCAPE);
  } else {
    to_send.put(byte);
  }
  return crc_with(crc, byte);
}

inline void send(Kind kind, const void *payload, uint8_t size) {
  to_send.put(END);
  uint16_t crc = send_byte(kind, send_byte(PROTOCOL_VERSION, CRC_START));
  for (uint8_t i = 0; i < size; i++) crc = send_byte(((const uint8_t *)payload)[i], crc);
  send_byte(crc >> 8, 0);
  send_byte(crc, 0);
  to_send.put(END);
  UCSR0B |= _BV(UDRIE0);
}
