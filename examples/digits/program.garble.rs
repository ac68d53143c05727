struct Hidden {
    bias: i32,
    weights: [i8; 64],
}

struct Output {
    bias: i32,
    weights: [i8; 16],
}

struct Network {
    hidden: [Hidden; 16],
    output: [Output; 10],
}

// It is wide enough for every input, since an overflow would tell the client something too.
fn weighted_sum<const N: usize>(bias: i32, weights: [i8; N], inputs: [u8; N]) -> i64 {
    let mut sum = bias as i64;
    for i in 0..N {
        sum += weights[i] as i64 * inputs[i] as i64;
    }
    sum
}

pub fn classify(network: Network, picture: [[u8; 8]; 8]) -> u8 {
    let mut pixels = [0; 64];
    for i in 0..64 {
        pixels[i] = picture[i / 8][i % 8];
    }

    let mut activations = [0; 16];
    for i in 0..16 {
        let unit = network.hidden[i];
        activations[i] = (weighted_sum(unit.bias, unit.weights, pixels) >> 9).clamp(0, 255) as u8;
    }

    let mut digit = 0;
    let mut best = i64::MIN;
    for i in 0..10 {
        let unit = network.output[i];
        let score = weighted_sum(unit.bias, unit.weights, activations);
        if score > best {
            best = score;
            digit = i as u8;
        }
    }
    digit
}
