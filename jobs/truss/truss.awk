# Stands for a program of yours: two steel tubes lean against each other and carry a load.
# It reads millimetres from design.txt, and prints five digits.
{ given[$1] = $2 }
END {
    pi = 3.141592653589793; load = 300e3; half_span = 750; modulus = 210e3; density = 7.85e-6
    height = given["height"]; outer = given["outer"]; inner = given["inner"]
    bar = sqrt(half_span ^ 2 + height ^ 2)
    area = pi * (outer ^ 2 - inner ^ 2) / 4
    stress = load * bar / (2 * height * area)
    printf "stress   = %.5g MPa\n", stress
    printf "buckling = %.5g MPa\n", pi ^ 2 * modulus * (outer ^ 2 + inner ^ 2) / (16 * bar ^ 2)
    printf "sag      = %.5g mm\n", stress * bar ^ 2 / (modulus * height)
    printf "mass     = %.5g kg\n", 2 * density * area * bar
}
