"""Holds a card, and says with which code its handle ends."""

from smartcard import scard

_, context = scard.SCardEstablishContext(scard.SCARD_SCOPE_USER)
reader = scard.SCardListReaders(context, [])[1][0]
code, card, _ = scard.SCardConnect(context, reader, scard.SCARD_SHARE_SHARED, scard.SCARD_PROTOCOL_T1)
assert code == 0
print("holding", flush=True)
states = [(reader, scard.SCARD_STATE_UNAWARE)]
while (code := scard.SCardStatus(card)[0]) == 0:
    _, changed = scard.SCardGetStatusChange(context, 100, states)
    states = [(reader, changed[0][1])]
print(f"ended with {code & 0xFFFFFFFF:X}", flush=True)
