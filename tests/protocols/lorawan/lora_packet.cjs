// npm's lora-packet for the tests: each line in is [function, ...hex], and each line out its result.
const lora = require("lora-packet");
const { decryptFOpts } = require("lora-packet/out/lib/crypto");

const calls = {
  sessionKeys: lora.generateSessionKeys11,
  joinServerKeys: lora.generateJSKeys,
  // Both ciphers are their own inverses.
  payload: (wire, ...rest) => lora.decrypt(lora.fromWire(wire), ...rest),
  options: (wire, ...rest) => decryptFOpts(lora.fromWire(wire), ...rest),
  mic: (wire, ...rest) => lora.calculateMIC(lora.fromWire(wire), ...rest),
  accept(wire, jsIntKey, hidingKey, JoinReqType, JoinEUI, DevNonce) {
    const packet = Object.assign(lora.fromWire(wire), { JoinReqType, JoinEUI, DevNonce });
    lora.recalculateMIC(packet, jsIntKey);
    return Buffer.concat([packet.MHDR, lora.decryptJoin(packet, hidingKey)]);
  },
};

require("node:readline")
  .createInterface({ input: process.stdin })
  .on("line", (line) => {
    const [name, ...hex] = JSON.parse(line);
    const result = calls[name](...hex.map((text) => Buffer.from(text, "hex")));
    process.stdout.write(`${JSON.stringify(result)}\n`);
  });
