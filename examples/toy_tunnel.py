"""A toy VPN, to show a recipe: it sends one datagram of one size at every beat, for ever. Its cipher is a toy too.

Usage: toy_tunnel.py OWN_ADDRESS PEER_ADDRESS KEY
"""

import fcntl
import hashlib
import os
import socket
import struct
import sys
import time

DEVICE = b"toy0"
PORT = 7000
BEAT_SECONDS = 0.004
NONCE_BYTES = 12
# A packet's length, and the packet with its padding.
BLOCK = struct.Struct("!H1400s")
TUNSETIFF = 0x400454CA
TUN_WITHOUT_HEADER = 0x1001


def cipher(key: bytes, nonce: bytes, block: bytes) -> bytes:
    stream = hashlib.shake_128(key + nonce).digest(len(block))
    return (int.from_bytes(block, "big") ^ int.from_bytes(stream, "big")).to_bytes(len(block), "big")


def next_datagram(device: int, key: bytes) -> bytes:
    try:
        packet = os.read(device, BLOCK.size)
    except BlockingIOError:
        packet = b""
    nonce = os.urandom(NONCE_BYTES)
    return nonce + cipher(key, nonce, BLOCK.pack(len(packet), packet))


def deliver(link: socket.socket, device: int, key: bytes) -> None:
    while True:
        try:
            datagram = link.recv(NONCE_BYTES + BLOCK.size, socket.MSG_DONTWAIT)
        except BlockingIOError:
            return
        length, packet = BLOCK.unpack(cipher(key, datagram[:NONCE_BYTES], datagram[NONCE_BYTES:]))
        if length > 0:
            os.write(device, packet[:length])


def main(own: str, peer: str, key: bytes) -> None:
    device = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(device, TUNSETIFF, struct.pack("16sH22x", DEVICE, TUN_WITHOUT_HEADER))
    link = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    link.bind((own, PORT))
    due = time.monotonic()
    while True:
        # It is made before the wait, so that its time of leaving does not depend on what it holds.
        datagram = next_datagram(device, key)
        due += BEAT_SECONDS
        time.sleep(max(due - time.monotonic(), 0))
        link.sendto(datagram, (peer, PORT))
        deliver(link, device, key)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], sys.argv[3].encode())
