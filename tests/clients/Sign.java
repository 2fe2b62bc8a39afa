// Signs a file through SunPKCS11, after a word with the card through javax.smartcardio.

import java.nio.file.*;
import java.security.*;
import java.util.HexFormat;
import javax.smartcardio.*;

class Sign {
    public static void main(String[] arguments) throws Exception {
        Card card = TerminalFactory.getDefault().terminals().list().get(0).connect("*");
        ResponseAPDU version = card.getBasicChannel().transmit(new CommandAPDU(0, 0xCA, 1, 0x82, 256));
        System.out.println(card.getProtocol() + " " + HexFormat.of().formatHex(version.getBytes()));
        card.disconnect(false);

        Provider provider = Security.getProvider("SunPKCS11").configure("--name=card\nlibrary=" + arguments[0]);
        KeyStore store = KeyStore.getInstance("PKCS11", provider);
        store.load(null, "123456".toCharArray());
        Signature signature = Signature.getInstance("SHA256withRSA", provider);
        signature.initSign((PrivateKey) store.getKey("Signing key", null));
        signature.update(Files.readAllBytes(Path.of("message")));
        Files.write(Path.of("signature"), signature.sign());
    }
}
