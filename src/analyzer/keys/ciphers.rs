//! The block ciphers' modes, as NXP's cards use them.

use aes::Aes128;
use cbc::cipher::{Block, BlockCipherDecrypt, BlockCipherEncrypt, BlockModeDecrypt, KeyInit, KeyIvInit};
use cmac::{Cmac, Mac};

pub const AES_BLOCK: usize = 16;
/// A block, a key or a whole CMAC.
pub type AesBlock = [u8; AES_BLOCK];

/// A nonce as the other side returns it: rotated left by one byte.
pub fn rotated(random: &[u8]) -> Vec<u8> {
    [&random[1..], &random[..1]].concat()
}

/// Deciphers the whole blocks of `data`.
pub fn cbc<C: BlockCipherDecrypt + KeyInit>(key: &[u8; 16], iv: &[u8], data: &[u8]) -> Vec<u8> {
    let mut mode = cbc::Decryptor::<C>::new_from_slices(key, iv).expect("the IV's length chose the cipher");
    let mut plain = data.to_vec();
    mode.decrypt_blocks(Block::<C>::slice_as_chunks_mut(&mut plain).0);
    plain
}

pub fn encipher(key: &AesBlock, block: AesBlock) -> AesBlock {
    let mut block = block.into();
    Aes128::new(key.into()).encrypt_block(&mut block);
    block.into()
}

/// The AES-CMAC of `parts`, one after the other.
pub fn cmac(key: &AesBlock, parts: &[&[u8]]) -> AesBlock {
    let mut mac = <Cmac<Aes128> as KeyInit>::new(key.into());
    parts.iter().for_each(|part| mac.update(part));
    mac.finalize().into_bytes().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// NIST SP 800-38A, F.2.2.
    #[test]
    fn aes_in_cbc_mode() {
        let [key, iv, data] = [
            "2B7E151628AED2A6ABF7158809CF4F3C",
            "000102030405060708090A0B0C0D0E0F",
            "7649ABAC8119B246CEE98E9B12E9197D5086CB9B507219EE95DB113A917678B2",
        ]
        .map(|text| ::hex::decode(text).unwrap());
        assert_eq!(
            ::hex::encode_upper(cbc::<Aes128>(&key.try_into().unwrap(), &iv, &data)),
            "6BC1BEE22E409F96E93D7E117393172AAE2D8A571E03AC9C9EB76FAC45AF8E51"
        );
    }
}
