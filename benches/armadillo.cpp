// Times Armadillo's gmm_full on raw doubles, and prints the fit as JSON.
// armadillo ROWS.bin CHANNELS K EM_ITERATIONS
#include <armadillo>
#include <iostream>
#include <string>

template <typename Numbers> static void print(const char *key, const Numbers &numbers) {
    std::cout << ", \"" << key << "\": [";
    for (arma::uword i = 0; i < numbers.n_elem; ++i) std::cout << (i ? "," : "") << numbers[i];
    std::cout << "]";
}

int main(int count, char **arguments) {
    arma::mat rows;
    if (count != 5 || !rows.load(arguments[1], arma::raw_binary)) {
        std::cerr << "usage: armadillo ROWS.bin CHANNELS K EM_ITERATIONS\n";
        return 2;
    }
    const arma::uword channels = std::stoul(arguments[2]), k_means_iterations = 10;
    rows.reshape(channels, rows.n_elem / channels);
    arma::gmm_full mixture;
    arma::wall_clock clock;
    clock.tic();
    const bool learnt = mixture.learn(rows, std::stoul(arguments[3]), arma::maha_dist, arma::random_subset,
                                      k_means_iterations, std::stoul(arguments[4]), 1e-10, false);
    std::cout.precision(17);
    std::cout << "{\"seconds\": " << clock.toc();
    print("weights", mixture.hefts);
    print("means", mixture.means);
    print("covariances", mixture.fcovs);
    std::cout << "}\n";
    return learnt ? 0 : 1;
}
