import { generate } from 'selfsigned';

/** A self-signed key and certificate for 127.0.0.1. */
export async function loopbackCertificate() {
  const extensions = [
    {
      name: 'subjectAltName',
      altNames: [
        { type: 7, ip: '127.0.0.1' },
        { type: 2, value: 'localhost' },
      ],
    },
  ];
  const options = { keyType: 'ec', algorithm: 'sha256', extensions };
  const { private: key, cert } = await generate([{ name: 'commonName', value: '127.0.0.1' }], options);
  return { key, cert };
}
