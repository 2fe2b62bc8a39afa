"""Signs standard input with SHA-1 and RSA through PKCS#11: sign.py PIN KEY_ID.

PyKCS11 asks C_Sign for the signature's length first, so its buffer fits a short APDU.
"""

import glob
import sys

import PyKCS11


def main(pin: str, key_id: str) -> None:
    library = PyKCS11.PyKCS11Lib()
    library.load(glob.glob("/usr/lib/*/opensc-pkcs11.so")[0])
    session = library.openSession(library.getSlotList(tokenPresent=True)[0])
    session.login(pin)
    wanted = [(PyKCS11.CKA_CLASS, PyKCS11.CKO_PRIVATE_KEY), (PyKCS11.CKA_ID, bytes.fromhex(key_id))]
    mechanism = PyKCS11.Mechanism(PyKCS11.CKM_SHA1_RSA_PKCS)
    signature = session.sign(session.findObjects(wanted)[0], sys.stdin.buffer.read(), mechanism)
    sys.stdout.buffer.write(bytes(signature))


if __name__ == "__main__":
    main(*sys.argv[1:])
