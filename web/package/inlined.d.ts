/** The WebAssembly module in Base64. `scripts/build-web` writes it. */
declare const base64: string;
export default base64;
